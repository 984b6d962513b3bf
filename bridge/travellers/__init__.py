"""Who is on the road: the people in each vehicle, crowds, and the vehicles that report to the signals."""
