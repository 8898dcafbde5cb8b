"""A Customizable Contraction Hierarchy (CCH), which gives the `potentials` their lower bounds.

After Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies".

Entry points, one per phase: `nested_dissection_order`, `contract`, and `Hierarchy.customized`. The
query is `potentials/lazy_rphast.py`.

Invariant: after a customization, every shortest path has an equally short one that first goes up in
rank and then down. All upper neighbours of a vertex are its ancestors in the elimination tree.

Reading order: `order.py`, `model.py`, `hierarchy.py`, `phast.py`.
"""
