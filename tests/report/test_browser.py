import shutil

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
# The words of each image that pass its edge, as the browser lays them out.
CUT_OFF = """() => [...document.images].flatMap(image => {
    const holder = document.body.appendChild(document.createElement("div"));
    holder.innerHTML = atob(image.src.split(",")[1]).replace(/[\\x80-\\xff]+/g, "W");
    const frame = holder.querySelector("svg").getBoundingClientRect();
    const outside = [...holder.querySelectorAll("text")].filter(text => {
        const box = text.getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1
            || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    });
    holder.remove();
    return outside.map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    paths = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (path := next(filter(None, paths), None)):
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_loads_alone_and_fits_the_screen(run, browser, width, names):
    address = (run / "report.html").as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    tables = "[...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{tables}.every(table => table.scrollWidth <= table.clientWidth)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate(CUT_OFF) == []
    assert names[0] in page.inner_text("main")
