"""Every warning that the package can give, one topic a file. No warning is built anywhere else.

A function ``about_...`` yields the doubts that its evidence calls for, if any. `assessment` lists those that an
estimate and a posterior get. The classes, and how a doubt travels to the outputs that it undermines, are in `errors`.
"""
