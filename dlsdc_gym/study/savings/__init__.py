"""What managed charging would have saved a site over the months of its log, under each of its options."""
