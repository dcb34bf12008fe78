package gate

import (
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/oschwald/maxminddb-golang/v2"

	"coachid/service/config"
	"coachid/service/identity"
)

// origins works out where a request came from, believing only the listed proxies.
type origins struct {
	proxies       []netip.Prefix
	countryHeader string
	countries     *maxminddb.Reader
}

func newOrigins(settings *config.Settings) (*origins, error) {
	found := &origins{proxies: settings.TrustedProxies, countryHeader: settings.CountryHeader}
	if settings.GeoIPFile == "" {
		return found, nil
	}
	// Read whole, the file can be replaced while coachid runs.
	content, err := os.ReadFile(settings.GeoIPFile)
	if err == nil {
		found.countries, err = maxminddb.OpenBytes(content)
	}
	if err != nil {
		return nil, fmt.Errorf("COACHID_GEOIP_FILE: %w", err)
	}
	return found, nil
}

func (o *origins) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(o.proxies, func(proxy netip.Prefix) bool { return proxy.Contains(address) })
}

var countryCode = regexp.MustCompile(`^[A-Z]{2}$`)

func (o *origins) of(r *http.Request) identity.Origin {
	origin := identity.Origin{Address: parseAddress(r.RemoteAddr), UserAgent: r.UserAgent()}
	if o.trusts(origin.Address) {
		if o.countryHeader != "" {
			origin.Country = strings.ToUpper(strings.TrimSpace(r.Header.Get(o.countryHeader)))
		}
		// Each proxy appends its peer, so the first stranger from the right is the caller.
		for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
			address := parseAddress(strings.TrimSpace(hop))
			if !address.IsValid() || !o.trusts(origin.Address) {
				break
			}
			origin.Address = address
		}
	}
	if origin.Country == "" && o.countries != nil {
		_ = o.countries.Lookup(origin.Address).DecodePath(&origin.Country, "country", "iso_code")
	}
	// XX is what proxies send for an unknown country.
	if origin.Country == "XX" || !countryCode.MatchString(origin.Country) {
		origin.Country = ""
	}
	return origin
}

func parseAddress(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone("")
}
