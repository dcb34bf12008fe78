package api

import (
	"net/url"
	"testing"
)

// A demand that went unread would let everyone through.
func FuzzDemand(f *testing.F) {
	for _, seed := range []string{"minRole=member&role=COACH", "role=&role=ADMIN", "role=ADMIN;x", "minRole=%zz", "role=%20"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rawQuery string) {
		wanted, err := parseDemand(rawQuery)
		query, _ := url.ParseQuery(rawQuery)
		for name, read := range map[string]string{"minRole": string(wanted.minRole), "role": string(wanted.role)} {
			for _, asked := range query[name] {
				if err == nil && asked != "" && read == "" {
					t.Errorf("%q is accepted without its %s", rawQuery, name)
				}
			}
		}
	})
}
