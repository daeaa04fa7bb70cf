"""From operators to fields: plain arrays, in rad/ps and ps."""
