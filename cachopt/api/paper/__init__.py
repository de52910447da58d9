"""The figures and tables of Ye, Pan, Zhu and Wang (2018), computed through the public API."""
