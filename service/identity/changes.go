package identity

// Changes names the fields that a partial update has changed.
type Changes []string

// Apply sets a field to the wanted value, unless that is nil or the same.
func (c *Changes) Apply(field string, current, wanted *string) {
	if wanted != nil && *wanted != *current {
		*current, *c = *wanted, append(*c, field)
	}
}
