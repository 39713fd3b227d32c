"""The symmetric interior-penalty operator B, with one class for each way in which the medium can enter it.

Start at `Scheme` in scheme.py, which says what every scheme provides. The classes are in exact.py, averaged.py,
squared.py and interpolated.py, and choice.py alone picks among them. A new scheme adds a class and a rule there.

They are built from forms.py (the volume and face terms), penalty.py (how large the penalty must be), spectrum.py
(the eigenvalue bound) and medium.py. mass.py and damping.py give the equation's other two matrices, and
pinning.py the elements that an adaptive grid must keep for a scheme to catch the medium's details.
"""
