"""The questions that an agency asks of real proposals. Answers are tables, and sentences."""
