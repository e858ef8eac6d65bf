"""Whether plans made with `confidence` keep their risk under distributions that are known."""
