package engine

// SetMostSimulatedEvents lowers the cap on work until the returned function is called.
func SetMostSimulatedEvents(events int64) (restore func()) {
	before := mostSimulatedEvents
	mostSimulatedEvents = events
	return func() { mostSimulatedEvents = before }
}
