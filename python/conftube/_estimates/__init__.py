"""Fitted models, all behind the one interface of `model.Model`.

`covariance`, `meaning` and `assumptions` hold the parts of a model. The other modules each make one
kind of model, except `coefficients` and `wald`, which describe and test any of them.
"""
