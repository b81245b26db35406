"""What solves again to answer a question: simulation, the value of uncertainty, reliability and diagnosis."""
