package identity

import (
	"crypto/rand"
	"errors"
	"regexp"
	"strings"

	"github.com/gosimple/slug"
)

var (
	slugShape = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,78}[a-z0-9])?$`)
	slugGaps  = regexp.MustCompile(`[^a-z0-9]+`)
)

// Slug is the rule for a handle or a slug that a person chose.
func Slug(text string) (string, error) {
	if text = strings.ToLower(strings.TrimPrefix(Trim(text), "@")); !slugShape.MatchString(text) {
		return "", errors.New("must have 1 to 80 of a-z, 0-9 and '-', and neither start nor end with '-'")
	}
	return text, nil
}

// SlugCandidates returns slugs for a name, to try in order until one is free.
// The fallback stands in when nothing in the name transliterates.
func SlugCandidates(name, fallback string) (candidates []string) {
	base := slugGaps.ReplaceAllString(slug.Make(name), "-")
	if base = strings.Trim(base[:min(len(base), 67)], "-"); base == "" {
		base = fallback
	} else {
		candidates = append(candidates, base)
	}
	for _, length := range []int{4, 6, 12} {
		candidates = append(candidates, base+"-"+strings.ToLower(rand.Text()[:length]))
	}
	return candidates
}

// NewPseudonym returns an id with 100 random bits.
func NewPseudonym() string { return "PSY-" + rand.Text()[:20] }

var idShape = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// ID is the rule for one of our ids, which are UUIDs.
func ID(text string) (string, error) {
	if text = strings.ToLower(Trim(text)); !idShape.MatchString(text) {
		return "", errors.New("must be an id in UUID form")
	}
	return text, nil
}
