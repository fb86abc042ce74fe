"""Any number of hidden states: both bounds on one growing graph of beliefs.

`rounds` is the outline. `graph` holds the beliefs and how they lead to each other, and `growth`
adds to it. `lower` proves its bound from the mixtures that `simplex` finds, which `refinement`,
`ordering` and `tables` make quick. `upper` proves its bound from the choices of `links`.
"""
