"""A project's own settings, in the file that GitLab Duo reads."""

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from bellpull.catalog.config import MAX_SCRIPT_CHARACTERS
from bellpull.catalog.duo_files import MAX_PROJECT_FILE_BYTES, PROJECT_FILE, ProjectFile
from bellpull.catalog.problems import ConfigError, Problem, quoted, suggestion
from bellpull.catalog.settings_files import compose_settings, known_key

_KEYS = ("image", "setup_script", "cache", "network_policy", "id_tokens")


def read_project_file(content: bytes) -> ProjectFile:
    """Parse the project's file. Raises `ConfigError` for a file that cannot be used."""
    if len(content) > MAX_PROJECT_FILE_BYTES:
        raise _broken(None, f"The file has more than {MAX_PROJECT_FILE_BYTES:,} bytes.")
    root = compose_settings(content, PROJECT_FILE)
    if root is None or _is_null(root):
        return ProjectFile()
    if not isinstance(root, MappingNode) or not all(isinstance(key, ScalarNode) for key, _ in root.value):
        raise _broken(root, "The file must consist of `key: value` lines.")
    values: dict[str, Node] = {}
    unknown = None
    for key, value in root.value:
        name = known_key(key.value, _KEYS) or key.value
        if name in values:
            raise _broken(key, f"{quoted(key.value)} is there twice. Join the two entries.")
        values[name] = value
        if name not in _KEYS and not unknown:
            unknown = _problem(key, f"{quoted(key.value)} is not a setting. {suggestion(key.value, _KEYS)}")
    image = _text(values.get("image"), "'image' takes one name, such as ruby:3.4.")
    return ProjectFile(image.strip(), _script(values.get("setup_script")), unknown)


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
