"""A project's own settings, in the file that GitLab Duo reads."""

from collections.abc import Sequence

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from bellpull.catalog.config import MAX_SCRIPT_CHARACTERS
from bellpull.catalog.duo_files import MAX_PROJECT_FILE_BYTES, PROJECT_FILE, NetworkPolicy, ProjectFile
from bellpull.catalog.problems import ConfigError, Problem, quoted, suggestion
from bellpull.catalog.settings_files import compose_settings, known_key
from bellpull.host_rules import is_ip_address, parse_host_rule

_KEYS = ("image", "setup_script", "cache", "network_policy", "id_tokens")
_SWITCHES = ("include_recommended_allowed", "allow_all_unix_sockets")
_POLICY_KEYS = ("allowed_domains", "denied_domains", *_SWITCHES)
_MAX_DOMAINS = 1_000  # As in GitLab's schema for the file.


def read_project_file(content: bytes) -> ProjectFile:
    """Parse the project's file. Raises `ConfigError` for a file that cannot be used."""
    values, unknown = _file_entries(content)
    image = _text(values.get("image"), "'image' takes one name, such as ruby:3.4.")
    return ProjectFile(image.strip(), _script(values.get("setup_script")), unknown)


def read_network_policy(content: bytes) -> NetworkPolicy:
    """Parse the file's `network_policy`. Raises `ConfigError` if the hosts that it denies are in doubt."""
    policy = _file_entries(content)[0].get("network_policy")
    values, unknown = _entries(policy, _POLICY_KEYS, "'network_policy'")
    if unknown:  # It may be `denied_domains`, misspelt or merged in with `<<`.
        raise ConfigError([unknown])
    denied = [_domain(each, "denied_domains") for each in _items(values.get("denied_domains"))]
    allowed, problems = [], []
    for each in _items(values.get("allowed_domains")):
        try:
            allowed.append(_domain(each, "allowed_domains"))
        except ConfigError as error:
            problems += error.problems
    recommended, sockets = (_is_true(values.get(key)) for key in _SWITCHES)
    return NetworkPolicy(tuple(allowed), tuple(denied), recommended, sockets, next(iter(problems), None))


def _items(node: Node | None) -> list[Node]:
    items = node.value if isinstance(node, SequenceNode) else [node] if node else []
    if len(items) > _MAX_DOMAINS:
        raise _broken(node, f"A list may have {_MAX_DOMAINS:,} domains.")
    return [item for item in items if not _is_null(item)]


def _domain(node: Node, key: str) -> str:
    text = _text(node, f"{quoted(key)} takes a list of domains, such as [example.com].").strip()
    try:
        rule = parse_host_rule(text)
    except ValueError as error:
        raise _broken(node, str(error)) from error
    if key == "allowed_domains" and ("." not in rule.host or is_ip_address(rule.host)):
        raise _broken(node, f"{quoted(text)} is no domain. Only bellpull.yaml can allow such a host.")
    return str(rule)


def _is_true(node: Node | None) -> bool:
    return isinstance(node, ScalarNode) and node.value.lower() in ("true", "yes", "on")


def _file_entries(content: bytes) -> tuple[dict[str, Node], Problem | None]:
    if len(content) > MAX_PROJECT_FILE_BYTES:
        raise _broken(None, f"The file has more than {MAX_PROJECT_FILE_BYTES:,} bytes.")
    root = compose_settings(content, PROJECT_FILE)
    return _entries(root, _KEYS, "The file")


def _entries(node: Node | None, keys: Sequence[str], subject: str) -> tuple[dict[str, Node], Problem | None]:
    """Return a mapping's values by their keys, and the problem of its first unknown key."""
    if node is None or _is_null(node):
        return {}, None
    if not isinstance(node, MappingNode) or not all(isinstance(key, ScalarNode) for key, _ in node.value):
        raise _broken(node, f"{subject} must consist of `key: value` lines.")
    values: dict[str, Node] = {}
    unknown = None
    for key, value in node.value:
        name = known_key(key.value, keys) or key.value
        if name in values:
            raise _broken(key, f"{quoted(key.value)} is there twice. Join the two entries.")
        values[name] = value
        if name not in keys and not unknown:
            unknown = _problem(key, f"{quoted(key.value)} is not a setting. {suggestion(key.value, keys)}")
    return values, unknown


def _script(node: Node | None) -> str:
    fix = "'setup_script' takes a command or a list of them. Quote a command that contains ': '."
    commands = [_text(item, fix) for item in (node.value if isinstance(node, SequenceNode) else [node])]
    # Counted before they are joined, since aliases can repeat a long text many times.
    if sum(len(command) + 1 for command in commands) > MAX_SCRIPT_CHARACTERS + 1:
        raise _broken(node, f"'setup_script' has over {MAX_SCRIPT_CHARACTERS:,} characters. Call a script.")
    return "\n".join(commands).strip()


def _text(node: Node | None, fix: str) -> str:
    if node is None or _is_null(node):
        return ""
    if not isinstance(node, ScalarNode):
        raise _broken(node, fix)
    if not node.tag.startswith("tag:yaml.org,2002:"):
        raise _broken(node, f"The tag {quoted(node.tag)} means nothing here. Quote the value.")
    if any(each == "\0" or "\ud800" <= each <= "\udfff" for each in node.value):
        raise _broken(node, "This escapes a character that no command can hold. Use single quotes.")
    return str(node.value)


def _is_null(node: Node) -> bool:
    return isinstance(node, ScalarNode) and node.tag.endswith(":null")


def _problem(node: Node | None, message: str) -> Problem:
    return Problem(PROJECT_FILE, node.start_mark.line + 1 if node else 1, message)


def _broken(node: Node | None, message: str) -> ConfigError:
    return ConfigError([_problem(node, message)])
