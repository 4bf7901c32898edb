"""The compiled core: a module for each vector level, of which `base.runtime` imports one.

The stub beside this file describes any of them.
"""
