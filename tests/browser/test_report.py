"""The page that `hjbdash solve --plot` writes."""

import solver
from hjbdash.cli import main


def test_the_page_draws_offline_and_a_users_text_stays_text(browser, tmp_path):
    label, title = "R&D ($) <b>in $", "<script>alert(1)</script> & co"
    text = solver.load_model("timber").text.replace('Biomass"', f'{label}"')
    text = text.replace("Mean-reverting timber stand", title)
    (tmp_path / "own.toml").write_text(text, "utf-8")
    assert main(["solve", str(tmp_path / "own.toml"), "--plot", str(tmp_path / "own.html")]) == 0
    with browser.new_context(offline=True, viewport={"width": 1440, "height": 900}) as context:
        page, requests = context.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "own.html").as_uri())
        page.wait_for_function("document.querySelectorAll('.xtitle').length == 3")
        assert page.inner_text("h1") == title
        assert page.locator(".xtitle").all_text_contents() == [f"{label} s"] * 3
        widths = page.eval_on_selector_all(".main-svg", "all => all.map((e) => e.clientWidth)")
        assert max(widths) < 720
        page.wait_for_selector(".appendix .math svg")
        assert "Timber price\tprice\tprice\t3" in page.inner_text(".appendix")
        assert f"hjbdash {solver.__version__}" in page.inner_text(".appendix")
        assert requests == [page.url]
