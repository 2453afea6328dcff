import pytest

from bellpull.catalog.images import checked_pattern, holds_image, is_allowed, is_image

DIGEST = "@sha256:" + "0" * 64


@pytest.mark.parametrize(
    ("pattern", "allowed", "refused"),
    [
        (
            "ruby:3.*",
            ["ruby:3.4", "docker.io/library/ruby:3.4-slim", "library/ruby:3.1"],
            ["ruby", "ruby:2.7", "other/ruby:3.4", "ruby:3.4" + DIGEST, "ruby:3.example.com/x"],
        ),
        ("ruby", ["ruby", "ruby:2", "ruby" + DIGEST], ["rubyx", "ruby/ruby", "quay.io/ruby"]),
        ("ruby*", ["rubylang:1"], ["rubylang/ruby", "ruby.example.com/ruby", "ruby:5000/x"]),
        ("ruby" + DIGEST, ["ruby:3" + DIGEST], ["ruby", "ruby@sha256:" + "1" * 64]),
        (
            "r.example.com/acme/*",
            ["r.example.com/acme/ci:1"],
            ["r.example.com/acme/a/b", "r.example.com/acme2/ci", "r.example.com.example.org/acme/ci"],
        ),
        (
            "r.example.com/acme/**",
            ["r.example.com/acme/ci", "r.example.com/acme/a/b:1"],
            ["r.example.com/acme", "r.example.com/acme/../other/ci", "r.example.com:444/acme/ci"],
        ),
        ("r.example.com/*", ["r.example.com/ci"], ["r.example.com/other/ci"]),
        ("localhost/ci", ["localhost/ci"], ["docker.io/localhost/ci"]),
        ("registry:5000/ci", ["registry:5000/ci"], ["registry/ci"]),
        ("ruby:*", ["ruby", "ruby:3" + DIGEST], ["python"]),
        ("ruby:latest", ["ruby", "ruby:latest"], ["ruby:3"]),
    ],
)
def test_a_pattern_allows_only_what_it_seems_to(pattern, allowed, refused):
    patterns = [checked_pattern(pattern), "unrelated"]
    assert [image for image in allowed + refused if is_allowed(image, patterns)] == allowed


@pytest.mark.parametrize(
    "pattern",
    [
        *("**", "*/ruby", "acme*/ci", "*.example.com/acme/ci", "r.example.com*/acme/ci", "r.example.com/**"),
        *("r.example.com/*/ci", "r.example.com/acme/**/ci", "r.example.com/acme/a**", "$CI_REGISTRY/a/*"),
        *("ruby:[23]", "rub?", "", "r.example.com/acme/a**/**"),
    ],
)
def test_a_pattern_that_could_be_stretched_is_refused(pattern):
    with pytest.raises(ValueError):
        checked_pattern(pattern)


@pytest.mark.parametrize(
    "text",
    [
        "ruby:$KEY",
        "ruby:%KEY%",
        "ruby:3\n",
        "ruby 3",
        "Ruby",
        "ruby:",
        "ruby@",
        "/ruby",
        "rübу",
        "-x",
        "$HOST.example.com/ci",
    ],
)
def test_a_name_is_plain(text):
    assert not is_image(text)


def test_a_name_has_at_most_512_characters():
    assert (is_image("a" * 512), is_image("a" * 513)) == (True, False)


@pytest.mark.parametrize(
    ("image", "is_held"),
    [
        ("r.example.com/acme/Bellpull-Workspace/ci", True),
        ("$CI_REGISTRY_IMAGE/ci", True),
        ("r.example.com/$CI_PROJECT_PATH", True),
        ("r.example.com/other/bellpull-workspace", False),
        (None, False),
    ],
)
def test_an_image_in_the_workspaces_own_registry_is_known(image, is_held):
    assert holds_image("Acme", image) == is_held
