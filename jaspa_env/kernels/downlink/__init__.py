"""The downlink of one network: the schedulers, the APs' powers, and the search over associations."""
