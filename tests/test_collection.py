import subprocess
import sys


def test_a_later_collection_gives_the_same_ids(request):
    """Parallel workers refuse to start on differing ids. Ids that hold the time differ only now and then."""
    command = [sys.executable, "-m", "pytest", "--collect-only", "--quiet"]
    later = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True, check=True)
    assert {item.nodeid for item in request.session.items} - set(later.stdout.splitlines()) == set()
