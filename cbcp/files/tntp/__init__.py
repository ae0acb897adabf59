"""Networks and trip tables in the TNTP format of Transportation Networks for Research.

A file begins with tags such as `<NUMBER OF LINKS> 76`, and `~` starts a comment. A network file
then has a line for each link. A trips file has a line such as `Origin 1`, followed by pairs of a
destination and its vehicles, such as `2 : 100.0;`.
"""

from cbcp.files.tntp.network import read_tntp, read_tntp_links

__all__ = ["read_tntp", "read_tntp_links"]
