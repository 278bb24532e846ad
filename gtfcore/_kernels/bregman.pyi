RATES: object
BELLS: object
