"""The heavy-haul MPC of Zhang and Zhuan; equation numbers are theirs."""
