// Counts down, and loads the page again when the order has moved on.

const POLL_MS = 4000;
const order = /** @type {HTMLElement} */ (document.getElementById("order")).dataset;
let deadline = Date.now() + Number(order.secondsLeft) * 1000;

/** @returns {void} */
function countDown() {
  const countdown = document.getElementById("countdown");
  if (!countdown) return;
  const left = Math.max(0, Math.round((deadline - Date.now()) / 1000));
  const [hours, minutes, seconds] = [left / 3600, (left / 60) % 60, left % 60].map(Math.floor);
  const parts = [minutes, seconds].map((part) => String(part).padStart(2, "0"));
  countdown.textContent = `within ${[...(hours ? [hours] : []), ...parts].join(":")}`;
}

/** @returns {Promise<void>} */
async function follow() {
  try {
    const response = document.hidden ? null : await fetch(String(order.statusUrl));
    if (response?.ok) {
      /** @type {{status: string, secondsLeft: number}} */
      const now = await response.json();
      deadline = Date.now() + now.secondsLeft * 1000;
      // Not reload(), which would show the problem of a refused form again.
      if (now.status !== order.status) return location.replace(location.pathname);
    }
  } catch {
    // A phone loses its connection now and then, and the next round tries again.
  }
  setTimeout(follow, POLL_MS);
}

if (order.status === "PENDING" || order.status === "SUBMITTED") {
  countDown();
  setInterval(countDown, 1000);
  setTimeout(follow, POLL_MS);
}
