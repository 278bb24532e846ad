LEVELS: object
RATES: object
BELLS: object
