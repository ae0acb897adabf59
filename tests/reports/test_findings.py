"""A result's words reach the user, however the result reached them."""

import pickle
import subprocess
import sys

import pytest

import cbcp
from cbcp.theory.examples import instance

PROPOSALS = [cbcp.CreditPolicy(3, 2.4), cbcp.DiscountPolicy(3, 0.6)]
UNPICKLE = "import pickle, sys; print(ascii(getattr(pickle.load(sys.stdin.buffer), sys.argv[1])))"


@pytest.mark.parametrize(
    ("question", "policies", "attribute"),
    [
        (cbcp.appraise, PROPOSALS, "findings"),
        (cbcp.sensitivity, PROPOSALS, "findings"),
        (cbcp.match, PROPOSALS[0], "verdict"),
    ],
)
def test_a_result_keeps_its_words_in_a_process_that_only_unpickles_it(
    question, policies, attribute
):
    result = question(instance("A"), policies)
    printed = subprocess.check_output(
        [sys.executable, "-c", UNPICKLE, attribute], input=pickle.dumps(result)
    )
    assert printed.decode().strip() == ascii(getattr(result, attribute))
