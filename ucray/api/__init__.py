"""The functions and classes that users call. They are the only code besides `cli` that may use every other package."""
