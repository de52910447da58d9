"""How strong each site is at each user: radios, path loss and fading."""
