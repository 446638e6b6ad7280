"""Users' own os-ken and Ryu apps, run in the controller's process."""
