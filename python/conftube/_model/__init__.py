"""From a formula and a table to a least squares solution, as plain data.

A formula is a sum of *terms*, and a term is a product of *atoms*. An atom is a column, or an
expression in columns such as log(dose). So y ~ x + log(dose):g has the atoms x, log(dose) and g.

1. `formula` reads the text, with `terms` for the algebra of + * : and `expression` for each atom.
   `functions` and `bases` hold what an atom may call.
2. `data` reads the columns that the formula uses, with `columns` and `variables`. `outcomes` reads
   a binomial response of two labels, and `undefined` advises on a term such as the log of zero.
3. `design` turns values of the covariates into rows of the design matrix.
4. `solution` holds the least squares fit.

After the fit, `points` and `case_weights` read new values, `smoothness` and `derivatives` analyse
an atom, and `scales` undoes a transform of the response.
"""
