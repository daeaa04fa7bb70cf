"""What the user describes: immutable and validated, in cm⁻¹ and ps."""
