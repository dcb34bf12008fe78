package config

import (
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// rules check a setting's text, or each item of a list, and return its canonical form.
var rules = map[string]func(string) (string, error){
	"address":       listenAddress,
	"base":          baseURL,
	"origin":        origin,
	"redirect":      redirectURI,
	"link":          func(text string) (string, error) { _, err := parseHTTP(text); return text, err },
	"database":      databaseURL,
	"email":         emailAddress,
	"key":           secretKey,
	"positive":      between(1, 1<<31-1),
	"pool":          between(20, 1000),
	"port":          between(1, 65535),
	"name":          matching(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`, strings.TrimSpace, "letters, digits, '_', '.' and '-'"),
	"smtp-security": matching(`^(starttls|tls|none)$`, strings.ToLower, "starttls, tls or none"),
	"country":       matching(`^([A-Z]{2}|\*)$`, strings.ToUpper, "two-letter country codes, or *"),
	"provider-rule": matching(`^(email|google|apple|telegram|whatsapp)(:(web|ios|android|\*)(:([a-z]{2}|\*))?)?$`,
		strings.ToLower, "provider:platform:region, such as apple:android or google:*:CN"),
}

func matching(pattern string, fold func(string) string, want string) func(string) (string, error) {
	expression := regexp.MustCompile(pattern)
	return func(text string) (string, error) {
		if !expression.MatchString(fold(text)) {
			return "", fmt.Errorf("%q: use %s", text, want)
		}
		return fold(text), nil
	}
}

func between(low, high int) func(string) (string, error) {
	return func(text string) (string, error) {
		if n, err := strconv.Atoi(text); err != nil || n < low || n > high {
			return "", fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
		}
		return text, nil
	}
}

func listenAddress(text string) (string, error) {
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	_, port, err := net.SplitHostPort(text)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return "", errors.New("must be host:port, such as 127.0.0.1:8080")
	}
	return text, nil
}

func parseHTTP(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" {
		return nil, errors.New("must be an address that starts with https:// or http://")
	}
	return u, nil
}

// baseURL spells an address as browsers and Keycloak do, so that text comparison works.
func baseURL(text string) (string, error) {
	u, err := parseHTTP(text)
	if err != nil {
		return "", err
	}
	if u.RawQuery != "" || u.Fragment != "" || u.User != nil || strings.Contains(text, "*") {
		return "", errors.New("must have no query, fragment, user name or wildcard")
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort) + strings.TrimRight(u.EscapedPath(), "/"), nil
}

func origin(text string) (string, error) {
	base, err := baseURL(text)
	if err == nil && strings.Count(base, "/") > 2 {
		return "", errors.New("must be an origin such as https://app.example.com, with no path")
	}
	return base, err
}

func redirectURI(text string) (string, error) {
	if u, err := url.Parse(text); err != nil || u.Scheme == "" || strings.ContainsAny(text, "*# ") {
		return "", fmt.Errorf("%q is not an exact redirect URI: it needs a scheme, and no wildcard or fragment", text)
	}
	return text, nil
}

func databaseURL(text string) (string, error) {
	if _, err := pgconn.ParseConfig(text); err != nil {
		return "", errors.New("must be postgres://user:password@host:port/name, with % # / @ in the password percent-encoded")
	}
	return text, nil
}

func emailAddress(text string) (string, error) {
	address, err := mail.ParseAddress(text)
	if err != nil {
		return "", fmt.Errorf("%q is not an email address", text)
	}
	return address.Address, nil
}

func secretKey(text string) (string, error) {
	if len(text) < 32 {
		return "", errors.New("must have 32 or more characters; make one with: openssl rand -hex 32")
	}
	return text, nil
}
