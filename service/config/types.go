package config

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
	"go.yaml.in/yaml/v3"
)

// Secret is text that prints masked. Convert it to string to use it.
type Secret string

const mask = "********"

func (Secret) String() string { return mask }

// LogValue keeps a secret out of the log.
func (Secret) LogValue() slog.Value { return slog.StringValue(mask) }

// Flags are feature flags by name.
type Flags map[string]bool

var flagName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]{0,63}$`)

// IsFlagName reports whether name can name a feature flag.
func IsFlagName(name string) bool { return flagName.MatchString(name) }

// UnmarshalText reads "a,b=false" and {"a": true} alike.
func (f *Flags) UnmarshalText(text []byte) error {
	*f = Flags{}
	for _, item := range splitList(strings.Trim(string(text), "{}")) {
		name, value, hasValue := strings.Cut(strings.Replace(item, ":", "=", 1), "=")
		name = unquote(strings.TrimSpace(name))
		if !IsFlagName(name) {
			return fmt.Errorf("%q is not a flag name: use letters, digits, '_', '.' and '-'", name)
		}
		on, err := parseBool(unquote(strings.TrimSpace(value)))
		if hasValue && err != nil {
			return fmt.Errorf("flag %s: %w", name, err)
		}
		(*f)[name] = on || !hasValue
	}
	return nil
}

// Schedule is a cron spec that is known to fire.
type Schedule struct{ cron.Schedule }

// UnmarshalText refuses the specs on which the cron library panics or never runs.
func (s *Schedule) UnmarshalText(text []byte) (err error) {
	spec := string(text)
	if strings.Contains(spec, "TZ=") && !strings.Contains(spec, " ") {
		return errors.New("has a time zone but no schedule")
	}
	if s.Schedule, err = cron.ParseStandard(spec); err != nil {
		return fmt.Errorf("is not a cron spec such as \"*/15 * * * *\" or \"@every 30s\": %w", err)
	}
	if s.Next(time.Now()).IsZero() {
		return errors.New("names a day that never comes")
	}
	return nil
}

// Webhook is one receiver of events.
type Webhook struct {
	// Name identifies the endpoint in jobs and logs, so its URL can change.
	Name string `yaml:"name"`
	URL  string `yaml:"url"`
	// Secrets all sign each delivery, which lets a receiver move from one to the next.
	Secrets []Secret `yaml:"secrets"`
	// Events limits the endpoint to these types; empty means all.
	Events    []string `yaml:"events"`
	Analytics bool     `yaml:"analytics"`
}

// Webhooks are the operator's endpoints.
type Webhooks []Webhook

var webhookName = regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)*$`)

// UnmarshalText reads a YAML list, of which JSON is one form.
func (w *Webhooks) UnmarshalText(text []byte) error {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode((*[]Webhook)(w)); err != nil && !errors.Is(err, io.EOF) {
		// The parser's own message can quote a secret.
		return errors.New(`must be a list such as [{"name": "push", "url": "https://…", "secrets": ["whsec_…"]}], with optional "events" and "analytics"`)
	}
	var faults []string
	seen := map[string]bool{}
	for i, hook := range *w {
		for _, fault := range hook.faults(seen[hook.Name]) {
			faults = append(faults, fmt.Sprintf("endpoint %d: %s", i+1, fault))
		}
		seen[hook.Name] = true
	}
	if len(faults) > 0 {
		return errors.New(strings.Join(faults, "; "))
	}
	return nil
}

func (w Webhook) faults(nameTaken bool) (faults []string) {
	if nameTaken || len(w.Name) > 40 || !webhookName.MatchString(w.Name) {
		faults = append(faults, "needs a name of its own, of up to 40 of a-z, 0-9 and '-'")
	}
	if _, err := parseHTTP(w.URL); err != nil {
		faults = append(faults, "url "+err.Error())
	}
	if len(w.Secrets) == 0 {
		faults = append(faults, "needs secrets")
	}
	for _, secret := range w.Secrets {
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(string(secret), "whsec_"))
		if err != nil || len(key) < 24 {
			faults = append(faults, "a secret must be whsec_ and 24 or more bytes in base64")
		}
	}
	return faults
}
