"""Lowering contracts and markets to programs, and running those. Nothing else imports the kernels but the studies."""
