"""Why a ToF camera gives no picture."""
