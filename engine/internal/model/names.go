package model

// Unknown explains that a name is not among the known ones, and offers the nearest.
func Unknown[T any](what, name string, known map[string]T) error { return unknown(what, name, known) }

// StateNamed returns a state's index.
func (component *Component) StateNamed(name string) (state int, known bool) {
	state, known = component.stateIndex[name]
	return state, known
}
