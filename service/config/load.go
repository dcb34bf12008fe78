package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"
)

// Prefix starts every setting's variable.
const Prefix = "COACHID_"

type declaration struct {
	index          []int
	fallback, help string
	rule           func(string) (string, error)
	secret         bool
}

var declared = declare(reflect.TypeFor[Settings](), nil)

func declare(group reflect.Type, path []int) map[string]declaration {
	found := map[string]declaration{}
	for field := range group.Fields() {
		index := append(slices.Clone(path), field.Index...)
		name, isSetting := field.Tag.Lookup("setting")
		if !isSetting {
			maps.Copy(found, declare(field.Type, index))
			continue
		}
		found[name] = declaration{
			index: index, fallback: field.Tag.Get("default"), help: field.Tag.Get("help"), rule: rules[field.Tag.Get("rule")],
			secret: field.Type == reflect.TypeFor[Secret]() || field.Type == reflect.TypeFor[[]Secret](),
		}
	}
	return found
}

// Defaults returns every setting's default by variable name; it is empty where there is none.
func Defaults() map[string]string {
	defaults := map[string]string{}
	for name, setting := range declared {
		defaults[Prefix+name] = setting.fallback
	}
	return defaults
}

func flagOf(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "-")) }

// AddFlags adds --config and one flag for each setting.
func AddFlags(flags *pflag.FlagSet) {
	flags.String("config", "", "settings file: YAML, or KEY=VALUE lines")
	for name, setting := range declared {
		flags.String(flagOf(name), setting.fallback, setting.help)
	}
}

// Load reads the settings: a flag beats a variable, which beats the file.
// The error lists every fault by name.
func Load(flags *pflag.FlagSet, needs ...Need) (*Settings, error) {
	sources := viper.New()
	sources.SetEnvPrefix(strings.TrimSuffix(Prefix, "_"))
	sources.AllowEmptyEnv(true)
	sources.AutomaticEnv()
	values := map[string]string{}
	if err := sources.BindPFlag("config", flags.Lookup("config")); err != nil {
		return nil, err
	}
	if path := sources.GetString("config"); path != "" {
		var err error
		if values, err = readFile(path); err != nil {
			return nil, fmt.Errorf("settings file: %w", err)
		}
	}
	for name := range declared {
		sources.SetDefault(name, values[name])
		if err := sources.BindPFlag(name, flags.Lookup(flagOf(name))); err != nil {
			return nil, err
		}
		values[name] = sources.GetString(name)
	}
	return Parse(values, needs...)
}

// Parse builds settings from values by name, with or without the prefix.
func Parse(given map[string]string, needs ...Need) (*Settings, error) {
	values, faults := map[string]string{}, map[string]string{}
	for name, value := range given {
		name = strings.TrimPrefix(name, Prefix)
		if _, known := declared[name]; !known {
			faults[name] = "is not a setting"
		}
		values[name] = strings.TrimSpace(value)
	}
	var settings Settings
	for name, setting := range declared {
		text := cmp.Or(values[name], setting.fallback)
		if text == "" {
			continue
		}
		if err := assign(reflect.ValueOf(&settings).Elem().FieldByIndex(setting.index), text, setting.rule); err != nil {
			faults[name] = err.Error()
		}
		for _, other := range companions[name] {
			if values[other] == "" {
				faults[other] = "is required when " + Prefix + name + " is set"
			}
		}
	}
	for _, name := range slices.Concat(needs...) {
		if values[name] == "" {
			faults[name] = "is required: " + declared[name].help
		}
	}
	if len(faults) > 0 {
		return nil, listFaults(faults)
	}
	settings.InternalURL = cmp.Or(settings.InternalURL, settings.PublicURL)
	settings.Keycloak.InternalURL = cmp.Or(settings.Keycloak.InternalURL, settings.Keycloak.URL)
	return &settings, nil
}

func listFaults(faults map[string]string) error {
	lines := []string{"the settings have faults:"}
	for _, name := range slices.Sorted(maps.Keys(faults)) {
		lines = append(lines, "  "+Prefix+name+" "+faults[name])
	}
	return errors.New(strings.Join(lines, "\n"))
}
