"""The paper's theory as code."""
