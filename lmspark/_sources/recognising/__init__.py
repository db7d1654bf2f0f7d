"""What a file is: its layout or shape, its columns' roles and types, its clock and its size."""
