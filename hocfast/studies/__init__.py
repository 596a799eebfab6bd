"""The experiments of Düring, Fournié and Heuer, behind `hocfast study`."""
