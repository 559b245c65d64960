"""Methods that are not robust, to compare with. They buy nothing, and minimise their own cost."""
