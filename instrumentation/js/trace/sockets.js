// Lets a replay see what a page would send over a WebSocket. It takes the saved built-ins from natives.js.
//
// A replay connects to nothing, so a real socket would fail before the page had sent anything. The stand-in always
// opens, reports what it is given, and never receives a message.

const SOCKET_STATES = { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 };

/**
 * Gives binary data as a text of one character for each byte.
 * @param {any} bytes An ArrayBuffer or a view of one.
 */
function latin1Text(bytes) {
  return new TextDecoder("latin1").decode(bytes);
}

/**
 * Replaces this realm's WebSocket, if it has one, by the stand-in.
 * @param {(url: string, data: string) => void} onSent Is given a new socket's protocols, and then each message.
 */
function replaceWebSocket(onSent) {
  if (!realm.WebSocket) return;
  const { Blob: NativeBlob, URL: NativeUrl } = realm;

  class WebSocket extends EventTarget {
    readyState = SOCKET_STATES.CONNECTING;
    bufferedAmount = 0;

    /**
     * @param {string} url
     * @param {string | string[]} [protocols]
     */
    constructor(url, protocols = "") {
      super();
      this.url = new NativeUrl(url, realm.location.href).href;
      onSent(this.url, `${protocols}`);
      realm.setTimeout(() => openSocket(this));
    }

    /** @param {any} data */
    send(data) {
      if (data instanceof NativeBlob) {
        data.arrayBuffer().then((/** @type {ArrayBuffer} */ bytes) => onSent(this.url, latin1Text(bytes)));
      } else if (isView(data) || data instanceof ArrayBuffer) {
        onSent(this.url, latin1Text(data));
      } else {
        onSent(this.url, `${data}`);
      }
    }

    close() {
      this.readyState = SOCKET_STATES.CLOSED;
    }
  }

  Object.assign(WebSocket, SOCKET_STATES);
  Object.assign(WebSocket.prototype, SOCKET_STATES);
  realm.WebSocket = WebSocket;
}

/**
 * Marks a stand-in socket as open, and tells the page's handler and listeners.
 * @param {any} socket
 */
function openSocket(socket) {
  const event = new Event("open");
  socket.readyState = SOCKET_STATES.OPEN;
  socket.onopen?.(event);
  socket.dispatchEvent(event);
}
