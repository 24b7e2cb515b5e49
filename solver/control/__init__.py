"""Magnetic control (the paper's FCONTR). The paper gives no law or command text: these are ours."""
