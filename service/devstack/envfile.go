package devstack

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Variables are environment variables by name.
type Variables map[string]string

// ReadVariables reads a file of KEY=VALUE lines.
func ReadVariables(path string) (Variables, error) {
	text, err := fs.ReadFile(os.DirFS(filepath.Dir(path)), filepath.Base(path))
	return parseVariables(strings.Split(string(text), "\n")), err
}

// Environment returns this process's variables whose names have the prefix.
func Environment(prefix string) Variables {
	found := parseVariables(os.Environ())
	maps.DeleteFunc(found, func(name, _ string) bool { return !strings.HasPrefix(name, prefix) })
	return found
}

func parseVariables(lines []string) Variables {
	variables := Variables{}
	for _, line := range lines {
		if name, value, found := strings.Cut(line, "="); found {
			variables[name] = value
		}
	}
	return variables
}

// Lines returns KEY=VALUE for each variable, sorted.
func (v Variables) Lines() (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(v)) {
		lines = append(lines, name+"="+v[name])
	}
	return lines
}

// Write saves the variables for this user alone. The file appears whole or not at all.
func (v Variables) Write(path string) error {
	if err := os.WriteFile(path+".partial", []byte(strings.Join(v.Lines(), "\n")+"\n"), 0o600); err != nil {
		return err
	}
	return os.Rename(path+".partial", path)
}

// Secrets returns the named secrets of a state folder, generating each one once.
func Secrets(dir string, names ...string) (Variables, error) {
	path := filepath.Join(dir, "secrets")
	stored, err := ReadVariables(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	wanted := Variables{}
	for _, name := range names {
		if stored[name] == "" {
			stored[name] = rand.Text() + rand.Text()[:14]
		}
		wanted[name] = stored[name]
	}
	return wanted, stored.Write(path)
}
