"""The demo town on loopback, with a store and a worker of its own."""

from contextlib import closing, contextmanager

from engine import Router
from tests.app.live_service import live_service
from tests.workers.rig import Store, working
from workers.embedded.server import embedded_server, server_program


@contextmanager
def served_town(index_folder, folder):
    index = Router.open(index_folder).index
    with embedded_server(folder / "redis", server_program()) as url:
        store = Store(url)
        with closing(store.connection), working(index, store), live_service(index, store) as client:
            yield client
