"""The four choices joined: an estimate, a quantity, a domain and a claim make a band."""
