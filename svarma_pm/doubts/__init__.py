"""Every warning about data or a result, one topic a file. None is built anywhere else.

A function ``about_...`` yields the doubts that its evidence calls for, if any. `assessment` lists those that an
estimate and a posterior get. The classes, and how a doubt travels to the outputs that it undermines, are in `errors`.
"""
