"""Which way the rider faces. Each step takes poses and gives better ones; `motion.py` lines them up."""
