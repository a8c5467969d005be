// The gateway refuses a large upload before Maya can answer with a page, so the browser has to say so first.
// A photo is made smaller, since three from a phone would pass the limit.

const MAX_BYTES = 4 * 1024 * 1024 - 16 * 1024;
const MAX_PHOTO_BYTES = 1024 * 1024;
const MAX_PHOTO_PIXELS = 1600;

/**
 * @param {File} photo
 * @returns {Promise<FileList>}
 */
async function shrink(photo) {
  const image = await createImageBitmap(photo);
  const scale = Math.min(1, MAX_PHOTO_PIXELS / Math.max(image.width, image.height));
  const canvas = new OffscreenCanvas(Math.round(image.width * scale), Math.round(image.height * scale));
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  const smaller = await canvas.convertToBlob({ type: "image/jpeg", quality: 0.8 });
  const files = new DataTransfer();
  files.items.add(new File([smaller], "photo.jpg", { type: smaller.type }));
  return files.files;
}

/**
 * @param {HTMLInputElement} input
 * @returns {Promise<void>}
 */
async function check(input) {
  const file = input.files?.[0];
  if (file && input.accept.includes("image/") && file.type.startsWith("image/") && file.size > MAX_PHOTO_BYTES) {
    input.setCustomValidity("This photo is still being prepared. Try again in a moment.");
    // One that the browser cannot read stays as it is, and Maya then says what is wrong with it.
    input.files = await shrink(file).catch(() => input.files);
  }
  const inputs = [...(input.form?.querySelectorAll("input") ?? [])].filter(({ type }) => type === "file");
  const sizes = inputs.map(({ files }) => files?.[0]?.size ?? 0);
  inputs.forEach((each) => each.setCustomValidity(""));
  if (sizes.reduce((sum, size) => sum + size, 0) > MAX_BYTES) {
    const largest = inputs[sizes.indexOf(Math.max(...sizes))];
    largest?.setCustomValidity("At most 4 MB can be sent at once. Choose a smaller file.");
    largest?.reportValidity();
  }
}

document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLInputElement && target.type === "file") check(target);
});
