"""Models of the stacks: what a formula means on their rows, and fitting, predicting and scoring with it.

A stack is one loan's rows from one landmark on. In this package a month is one step of the time axis, however long
that is. A fit joins three parts that do not know each other: one of `families`, one of `penalties` and one of
`solvers`. `saved` holds its result, and gives risks without Spark or a warehouse.
"""
