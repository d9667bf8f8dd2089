"""Notice a table or a unit of sampling that the call mistakes, and write the right call."""
