"""Responses whose likelihood ties several linear predictors together."""
