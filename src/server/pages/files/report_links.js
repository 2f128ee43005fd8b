// Added to each page of a report. The sandbox opens no windows and leaves for no other site, so this keeps
// a link to the packet's own files in the frame, and says why any other does not work.
(() => {
  // The address of a packet in the sandbox ends with its id.
  const packet = /^.*?\/raw\/[^/]+\/[^/]+\//.exec(location.href)?.[0] ?? location.href;

  /** @type {HTMLElement | undefined} */
  let notice;

  /** @param {string} address */
  const explain = (address) => {
    notice?.remove();
    notice = document.createElement("div");
    notice.setAttribute("role", "alert");
    notice.style.cssText =
      "position:fixed;inset:auto 0 0;z-index:2147483647;padding:1em;overflow-wrap:anywhere;" +
      "font:15px/1.5 system-ui,sans-serif;color:#22252a;background:#fff4d6;border-top:2px solid #855400";
    notice.textContent =
      "This link leads out of the packet, which a report's sandbox does not allow. " +
      `If you trust it, copy its address into a new tab: ${address} `;
    const close = notice.appendChild(document.createElement("button"));
    close.textContent = "Close";
    close.style.cssText = "padding:.7em 1em";
    close.addEventListener("click", () => notice?.remove());
    document.documentElement.append(notice);
  };

  addEventListener("click", (event) => {
    const link = event.target instanceof Element ? event.target.closest("a[href], area[href]") : null;
    const written = link?.getAttribute("href") ?? "";
    if (!link || event.defaultPrevented || /^\s*(javascript|data|blob):/i.test(written)) {
      return;
    }
    if (new URL(written, document.baseURI).href.startsWith(packet)) {
      link.setAttribute("target", "_self");
    } else {
      event.preventDefault();
      explain(written);
    }
  });
})();
