package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 1 << 20

// ReadText reads a small text file as any editor may have saved it: UTF-8 or
// UTF-16, with or without a byte-order mark, and with any line ending.
func ReadText(path string) (string, error) {
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	raw, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return "", err
	}
	if len(raw) > maxFileSize {
		return "", fmt.Errorf("%s is larger than 1 MiB", path)
	}
	raw, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	if err != nil || !utf8.Valid(raw) || bytes.ContainsRune(raw, 0) {
		return "", fmt.Errorf("%s is not Unicode text: save it as UTF-8", path)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(raw)), nil
}

// readFile returns a settings file's values by name, without the prefix.
func readFile(path string) (map[string]string, error) {
	text, err := ReadText(path)
	if err != nil {
		return nil, err
	}
	parse := parseEnv
	if extension := strings.ToLower(filepath.Ext(path)); extension == ".yaml" || extension == ".yml" || extension == ".json" {
		parse = parseYAML
	}
	values, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return values, nil
}

var (
	envLine         = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_][A-Za-z0-9_]*)\s*=\s*(.*)$`)
	quotedValue     = regexp.MustCompile(`^("[^"]*"|'[^']*')\s+#`)
	trailingComment = regexp.MustCompile(`(^|\s+)#.*$`)
)

// parseEnv reads KEY=VALUE lines and skips other programs' keys. Nothing is
// expanded, and an unquoted secret runs to the end of its line: viper's own
// reader would cut it short at a $ or a #.
func parseEnv(text string) (map[string]string, error) {
	values := map[string]string{}
	for number, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		parts := envLine.FindStringSubmatch(line)
		if parts == nil {
			return nil, fmt.Errorf("line %d is not KEY=VALUE; a YAML file's name must end in .yaml", number+1)
		}
		name, ours := strings.CutPrefix(strings.ToUpper(parts[1]), Prefix)
		if !ours {
			continue
		}
		value := strings.TrimSpace(parts[2])
		if quoted := quotedValue.FindStringSubmatch(value); quoted != nil {
			value = quoted[1]
		} else if value == unquote(value) && !declared[name].secret {
			value = trailingComment.ReplaceAllString(value, "")
		}
		values[name] = unquote(value)
	}
	return values, nil
}

// parseYAML takes flat and nested keys alike. It keeps scalars as written, so
// that version 1.10 does not become 1.1.
func parseYAML(text string) (map[string]string, error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, err
	}
	values := map[string]string{}
	if len(document.Content) == 0 {
		return values, nil
	}
	if document.Content[0].Kind != yaml.MappingNode {
		return nil, errors.New("expected lines of name: value")
	}
	return values, flatten(document.Content[0], "", values)
}

var (
	camelHump = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	wordBreak = strings.NewReplacer("-", "_", ".", "_")
)

func flatten(mapping *yaml.Node, parent string, values map[string]string) (err error) {
	for i := 0; i+1 < len(mapping.Content) && err == nil; i += 2 {
		key := strings.ToUpper(wordBreak.Replace(camelHump.ReplaceAllString(mapping.Content[i].Value, "${1}_$2")))
		name, node := strings.TrimPrefix(parent+key, Prefix), mapping.Content[i+1]
		if _, known := declared[name]; node.Kind == yaml.MappingNode && !known {
			err = flatten(node, name+"_", values)
		} else {
			values[name], err = nodeText(node)
		}
	}
	return err
}

// nodeText writes a YAML value as the text that its variable would hold.
func nodeText(node *yaml.Node) (string, error) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if node.Tag == "!!null" {
		return "", nil
	}
	var text strings.Builder
	text.WriteString(node.Value)
	for i, child := range node.Content {
		if child.Kind != yaml.ScalarNode {
			whole, err := yaml.Marshal(node)
			return string(whole), err
		}
		if node.Kind == yaml.MappingNode && i%2 == 0 {
			text.WriteString(child.Value + "=")
		} else {
			text.WriteString(child.Value + "\n")
		}
	}
	return text.String(), nil
}
