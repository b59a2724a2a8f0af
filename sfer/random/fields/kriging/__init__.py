"""The linear algebra of kriging: dense for few readings, and by recursive skeletonisation for many."""
