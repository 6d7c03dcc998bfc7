"""The parts that raw formats are made of: XML, binary arrays, vocabulary and time stamps."""
