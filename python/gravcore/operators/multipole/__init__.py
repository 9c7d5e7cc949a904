"""The multipole method behind the fast operator and the fast sums.

Cubes of an octree hold the stations. Sources in a station's own cube and the 26 around it act
exactly. All others act through a few polynomial coefficients for each cube. A block that crosses a
cube's face is cut there, so blocks of any size and shape are served alike.
"""
