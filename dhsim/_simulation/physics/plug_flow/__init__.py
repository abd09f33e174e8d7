"""The dynamic model: water that carries its temperature through pipes with a length.

Each trench holds a supply and a return pipe, its two *sides*. An *area* is a set of nodes that
water can flow between. In each area one node, the *slack*, holds the pressure: it sends whatever
water the others leave to it. Every other node gives or takes a set amount of heat.

Inside the kernels heat is counted in kg K, and power in kg K/s.
"""
