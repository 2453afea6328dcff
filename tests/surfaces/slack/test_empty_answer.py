def test_an_answer_that_renders_as_nothing_is_still_posted(slack):
    thread = slack.ask()
    slack.world.answer("```\n```")
    assert ["```" in post for post in thread.posts("answer")] == [True]
