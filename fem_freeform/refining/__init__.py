"""Moving the surfaces by the derivatives of their traced light."""
