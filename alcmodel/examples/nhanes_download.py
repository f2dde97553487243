"""Downloading the NHANES files that the United States example reads."""

from pathlib import Path

from alcmodel.errors import InputError

ADDRESS = "https://wwwn.cdc.gov/Nchs/Data/Nhanes/Public/{first_year}/DataFiles/{name}"
FIRST_YEARS = dict(zip("BCDEFGHIJL", [*range(2001, 2018, 2), 2021], strict=True))
SHA256 = {
    "ALQ_B.xpt": "ed2f90b82e1d9dc87ada702c2fb3f11c7f53942bd5a7a6d7463c209b894e3765",
    "ALQ_C.xpt": "e223a963ad4470e1a2e0dd1561b55a3fa91781dab3b46f5017f9eb1f62d0ced9",
    "ALQ_D.xpt": "be651da341d629cf2456e5c2fa0387c48fa67cd0949d6dc9acc46ff6060bcabe",
    "ALQ_E.xpt": "3fca970ac6ed096119d47962f3c72157dde7c11b13a499380e9a1bbb33123789",
    "ALQ_F.xpt": "15a46b2310d5ba90e1488df5f84846d97468247b0aae6608407fa9bf2405d0d1",
    "ALQ_G.xpt": "5f06ba3506f9d69cedffa0380ad0cecbc15df2d6d9b7a3644ac3e2678aaac5e5",
    "ALQ_H.xpt": "174e4dd21e05f81df8bc786a6e76253a2cdc07503cd7cde4c7dd1c1b9d3e3098",
    "ALQ_I.xpt": "ed445c40ec3f3f993f78321f86e513340d4f131708c7624d88803bde3909102d",
    "ALQ_J.xpt": "53006d407764ad16491f823d25f2781ba55363aee9cb304d3f5d9450cf25d5c1",
    "ALQ_L.xpt": "24debf0555c8253e34cce8d6a2e21766c84b10559e0c979c1a36fb4dd86789d9",
    "DEMO_B.xpt": "6458dc2307cee244ab6ba26f70ec78c7b842ffc68e668bc43f0ab6b9737937d9",
    "DEMO_C.xpt": "2a2fdb88263337bfa06f0516bfb419631595f0a0ee88fb96069bed13d1857c6f",
    "DEMO_D.xpt": "bf9cc79cce501b2fbe5aa8d5b403b618548d02d4aefeb528335cdd9f4c40a3af",
    "DEMO_E.xpt": "02b8e97703d04bc99769c751881bece51ac9ba68cf18a2992a45d3bdfb856147",
    "DEMO_F.xpt": "78c4d4a6e5eafa9da3bbb24a90d140fef5d8c0cda932a7ff8ee609288d4fae07",
    "DEMO_G.xpt": "eaf0525d1952626885af3e935415a1f66ad62c18698080e7354789c125af252d",
    "DEMO_H.xpt": "f8f0cbb3085a323d4cde22349b164878fea1e64dbc404e65b5815c7816b547d7",
    "DEMO_I.xpt": "c9297c6c37ae8f78f29be9568fa2a03cf3b112616a39afee04030fc775a66a0d",
    "DEMO_J.xpt": "c0b46e0345ea19404928656277c8b0d10b0cca348a9b2fe4fc3c67e8b7ee73ec",
    "DEMO_L.xpt": "ca4374a158b493b8b0163e1388da21d57a18d1b9cecff2aa4e2fa2bec494fe23",
}
_TIMEOUT_SECONDS = 60


def download(name: str, folder: Path) -> None:
    """Fetch one file into `folder`, unless it is there already with the right checksum."""
    import pooch

    address = ADDRESS.format(first_year=FIRST_YEARS[Path(name).stem[-1]], name=name)
    downloader = pooch.HTTPDownloader(progressbar=True, timeout=_TIMEOUT_SECONDS)
    by_hand = "download the files into a folder yourself, and give it with --from."
    try:
        pooch.retrieve(address, f"sha256:{SHA256[name]}", name, folder, downloader=downloader)
    except OSError as error:
        problem = f"the download failed ({error})."
        raise InputError(problem, f"Try again, or {by_hand}", file=address) from None
    except ValueError:
        problem = "the file does not match its checksum, so it was not kept."
        remedy = f"If CDC has revised it, {by_hand}"
        raise InputError(problem, remedy, file=address) from None
