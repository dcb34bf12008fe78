package identity

import (
	_ "embed"
	"errors"
	"strings"
	"time"

	"golang.org/x/text/language"
)

// zoneNames lists the names in the IANA time zone database, old ones included.
//
//go:generate sh -c "unzip -Z1 $GOROOT/lib/time/zoneinfo.zip | grep -vx Factory | LC_ALL=C sort > zones.txt"
//go:embed zones.txt
var zoneNames string

var zonesByLowerName = func() map[string]string {
	zones := map[string]string{}
	for _, name := range Timezones() {
		zones[strings.ToLower(name)] = name
	}
	return zones
}()

// Timezones returns every name that Timezone accepts.
func Timezones() []string { return strings.Fields(zoneNames) }

// Timezone returns an IANA name in its proper letter case.
func Timezone(text string) (string, error) {
	name, known := zonesByLowerName[strings.ToLower(strings.ReplaceAll(Trim(text), " ", "_"))]
	if !known {
		return "", errors.New("must be an IANA time zone, such as Europe/Stockholm")
	}
	return name, nil
}

// Locale returns the canonical BCP 47 form of a tag or of a POSIX locale such as en_US.UTF-8.
func Locale(text string) (string, error) {
	text = Trim(text)
	if end := strings.IndexAny(text, ".@"); end >= 0 {
		text = text[:end]
	}
	if len(text) <= 64 {
		tag, err := language.Parse(strings.ReplaceAll(text, "_", "-"))
		if base, _, _ := tag.Raw(); err == nil && base.String() != "und" {
			return tag.String(), nil
		}
	}
	return "", errors.New("must be a language tag, such as en-US")
}

// Moment reads an RFC 3339 time, or a date whose midnight in UTC is moved on by intoDay.
func Moment(text string, intoDay time.Duration) (time.Time, error) {
	// A query string turns an offset's plus into a space.
	text = strings.ReplaceAll(strings.ToUpper(Trim(text)), " ", "+")
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		at, err = time.Parse(time.DateOnly, text)
		at = at.Add(intoDay)
	}
	if at = at.UTC(); err != nil || at.Year() < 1 || at.Year() > 9999 {
		return time.Time{}, errors.New("must be a date such as 2030-01-31, or an RFC 3339 time")
	}
	return at, nil
}
