"""The genetic algorithms of Fan, Zhang, Liu, Shen and Gao (2022), for shops with auxiliary modules."""

from baselines.module_ga.method import ModuleGaParameters, ga_modules, ga_vns, iga_modules

__all__ = ["ModuleGaParameters", "ga_modules", "ga_vns", "iga_modules"]
