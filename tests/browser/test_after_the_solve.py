def test_a_typed_rule_brings_its_sliders_and_they_leave_the_answer_alone(app):
    app.go("/?tab=simulate&set.T=inf&simulate.paths=100").enter("Your rule", "x >= y")
    assert app.box("Your own y").input_value() == "4.3"
    app.enter("Your own y", "4").enter("Your rule", "x >= y + z").enter("Your own z", "0")
    assert "Your rule loses 0.0139" in app.text("#loss-text")
    assert app.box("Your own y").input_value() == "4"
    before, asked = app.picture()[3], set()

    def note(route):
        asked.add(route.request.post_data_json["panel"])
        route.continue_()

    app.page.route("**/api/panel", note)
    app.slider("Your own y").press("PageUp")
    assert app.drawn().picture()[3] != before
    assert asked == {"own", "loss", "simulate"}
    assert app.enter("Your rule", "x >=").text("#field-rule-when-note")


def test_a_click_on_a_bar_sweeps_its_parameter(app):
    app.go("/?tab=sweep&set.T=inf&sweep.x.count=2")
    app.page.locator("#elasticities .bars .point").last.scroll_into_view_if_needed()
    app.page.locator("#elasticities .trace.bars").last.locator(".point").nth(1).click(force=True)
    app.expect("#field-sweep-x").to_have_value("Q")
    assert app.drawn().graph("sweep-value", "(g) => g.layout.xaxis.title.text").endswith(" Q")
