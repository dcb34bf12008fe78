package config

import (
	"encoding"
	"fmt"
	"net/netip"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// assign parses text into a field of Settings.
func assign(field reflect.Value, text string, rule func(string) (string, error)) (err error) {
	parser, parsesItself := field.Addr().Interface().(encoding.TextUnmarshaler)
	if field.Kind() == reflect.Slice && !parsesItself {
		return assignList(field, text, rule)
	}
	if rule != nil {
		if text, err = rule(text); err != nil {
			return err
		}
	}
	switch target := field.Addr().Interface().(type) {
	case *bool:
		*target, err = parseBool(text)
	case *int:
		*target, err = strconv.Atoi(text)
	case *time.Duration:
		*target, err = parseDuration(text)
	case *netip.Prefix:
		*target, err = parsePrefix(text)
	default:
		if parsesItself {
			return parser.UnmarshalText([]byte(text))
		}
		field.SetString(text)
	}
	return err
}

func assignList(field reflect.Value, text string, rule func(string) (string, error)) error {
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	for _, item := range splitList(text) {
		element := reflect.New(field.Type().Elem()).Elem()
		if err := assign(element, unquote(item), rule); err != nil {
			return err
		}
		field.Set(reflect.Append(field, element))
	}
	return nil
}

func splitList(text string) (items []string) {
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

func unquote(text string) string {
	if n := len(text); n >= 2 && text[0] == text[n-1] && (text[0] == '"' || text[0] == '\'') {
		return text[1 : n-1]
	}
	return text
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

// parseDuration adds days to Go's units, and refuses a bare number.
func parseDuration(text string) (time.Duration, error) {
	compact := strings.ToLower(strings.ReplaceAll(text, " ", ""))
	if count, inDays := strings.CutSuffix(compact, "d"); inDays {
		if days, err := strconv.ParseUint(count, 10, 16); err == nil {
			compact = fmt.Sprintf("%dh", days*24)
		}
	}
	duration, err := time.ParseDuration(compact)
	if err != nil || duration <= 0 {
		return 0, fmt.Errorf("%q is not a length of time with a unit, such as 30s, 15m or 400d", text)
	}
	return duration, nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, fmt.Errorf("%q is not an IP address or a range such as 10.0.0.0/8", text)
	}
	return prefix.Masked(), nil
}
