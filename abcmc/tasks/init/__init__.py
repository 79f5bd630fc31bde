"""`abcmc init`: from a folder of pulsars to a config that suits them, with the reasons for it."""
