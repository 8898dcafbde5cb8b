"""What all routes share: the connection, bodies, errors, and the sending of matrices."""
