// A Vulkan driver that presents lavapipe as a hardware card, so that hardware-only code runs here.
// It models no speed. Each copy built with its own -DCARD=N is one card.
//
// MOCK_TYPE=1         an integrated GPU (Vulkan's device type; the default is 2, discrete)
// MOCK_VENDOR=4318    the PCI vendor, here NVIDIA
// MOCK_VRAM=30        MiB of device memory, 8192 by default. Allocations past it fail
// MOCK_OVERCOMMIT=1   they succeed instead, and only VK_EXT_memory_budget tells that the card is full
// MOCK_BUDGET=0       the budget in percent of the heaps, 100 by default
// MOCK_BAR=1          the host can map device memory, so uploads are staged there
// MOCK_LOSE_SUBMIT=N  the device is lost after N submissions
// MOCK_LOSE_WAIT=N    or after N waits
// MOCK_SPEEDUP=1000   its timestamps make it seem so many times faster
// MOCK_TIMESTAMPS=0   it has none
// MOCK_RELEASE=2      another release of the driver
// MOCK_MISCOMPILE=1   a multiply-add computes something else
// MOCK_STATS=1        one line of counts on stderr at exit
// MOCK_DUMP=FOLDER    writes each shader's SPIR-V there
// MOCK_DRIVER=FILE    another build of lavapipe
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

#define HOOKS(X)                                                                                       \
  X(vkGetPhysicalDeviceProperties) X(vkGetPhysicalDeviceProperties2)                                   \
  X(vkGetPhysicalDeviceMemoryProperties) X(vkGetPhysicalDeviceMemoryProperties2)                       \
  X(vkGetBufferMemoryRequirements) X(vkAllocateMemory) X(vkFreeMemory) X(vkCreateDevice)               \
  X(vkCreateComputePipelines) X(vkCmdDispatch) X(vkCmdCopyBuffer) X(vkQueueSubmit) X(vkWaitSemaphores) \
  X(vkCreateShaderModule) X(vkGetDeviceProcAddr) X(vkEnumerateDeviceExtensionProperties)           \
  X(vkGetPhysicalDeviceQueueFamilyProperties) X(vkCreateBuffer)
#define DECLARE(name) static PFN_##name real_##name;
HOOKS(DECLARE)

#ifndef CARD
#define CARD 0
#endif

enum { DEVICE_HEAP, HOST_HEAP };
enum { DEVICE_MEMORY, HOST_MEMORY, MAPPED_DEVICE_MEMORY };
enum { MAX_ALLOCATIONS = 65536, MAX_EXTENSIONS = 512 };
static const char *const ADDED[] = {VK_EXT_PCI_BUS_INFO_EXTENSION_NAME, VK_EXT_MEMORY_BUDGET_EXTENSION_NAME};
static struct { VkDeviceMemory memory; long bytes; } allocations[MAX_ALLOCATIONS];
static _Atomic long devices, pipelines, buffers, dispatches, submits, waits, copied, used, peak;

static long setting(const char *name, long otherwise) { return getenv(name) ? atol(getenv(name)) : otherwise; }
static long vram(void) { return setting("MOCK_VRAM", 8192) << 20; }

static void *lavapipe(const char *symbol) {
  static void *library;
  const char *driver = getenv("MOCK_DRIVER");
  if (!library) library = dlopen(driver ? driver : "libvulkan_lvp.so", RTLD_NOW);
  return dlsym(library, symbol);
}

static void disguise(VkPhysicalDeviceProperties *properties) {
  properties->deviceType = setting("MOCK_TYPE", VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU);
  properties->vendorID = setting("MOCK_VENDOR", properties->vendorID);
  properties->limits.timestampPeriod /= setting("MOCK_SPEEDUP", 1);
  sprintf(properties->deviceName, "Mock GPU %d", CARD);
}

static void *chained(void *head, VkStructureType type) {
  VkBaseOutStructure *link = head;
  while (link && link->sType != type) link = link->pNext;
  return link;
}

static int is_added(const char *extension) { return !strcmp(extension, ADDED[0]) || !strcmp(extension, ADDED[1]); }

static VkResult mock_vkEnumerateDeviceExtensionProperties(VkPhysicalDevice gpu, const char *layer, uint32_t *count,
                                                          VkExtensionProperties *out) {
  VkExtensionProperties all[MAX_EXTENSIONS];
  uint32_t found = MAX_EXTENSIONS - 2, kept = 0;
  real_vkEnumerateDeviceExtensionProperties(gpu, layer, &found, all);
  for (uint32_t i = 0; i < found; i++) {
    if (!is_added(all[i].extensionName)) all[kept++] = all[i];
  }
  for (int i = 0; i < 1 + setting("MOCK_OVERCOMMIT", 0); i++) {
    all[kept].specVersion = 1;
    strcpy(all[kept++].extensionName, ADDED[i]);
  }
  if (out && *count < kept) return VK_INCOMPLETE;
  if (out) memcpy(out, all, kept * sizeof *out);
  *count = kept;
  return VK_SUCCESS;
}

static void two_heaps(VkPhysicalDeviceMemoryProperties *memory) {
  VkFlags mappable = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  memory->memoryHeapCount = 2;
  memory->memoryTypeCount = 2 + setting("MOCK_BAR", 0);
  memory->memoryHeaps[DEVICE_HEAP] = (VkMemoryHeap){vram(), VK_MEMORY_HEAP_DEVICE_LOCAL_BIT};
  memory->memoryHeaps[HOST_HEAP] = (VkMemoryHeap){16L << 30, 0};
  memory->memoryTypes[DEVICE_MEMORY] = (VkMemoryType){VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, DEVICE_HEAP};
  memory->memoryTypes[HOST_MEMORY] = (VkMemoryType){mappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, HOST_HEAP};
  memory->memoryTypes[MAPPED_DEVICE_MEMORY] = (VkMemoryType){mappable | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, DEVICE_HEAP};
}

static void mock_vkGetPhysicalDeviceProperties(VkPhysicalDevice gpu, VkPhysicalDeviceProperties *out) {
  real_vkGetPhysicalDeviceProperties(gpu, out);
  disguise(out);
}

static void mock_vkGetPhysicalDeviceProperties2(VkPhysicalDevice gpu, VkPhysicalDeviceProperties2 *out) {
  real_vkGetPhysicalDeviceProperties2(gpu, out);
  disguise(&out->properties);
  VkPhysicalDevicePCIBusInfoPropertiesEXT *bus = chained(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PCI_BUS_INFO_PROPERTIES_EXT);
  if (bus) bus->pciBus = 0x10 + CARD;
  VkPhysicalDeviceDriverProperties *driver = chained(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);
  if (driver && getenv("MOCK_RELEASE")) sprintf(driver->driverInfo, "release %ld", setting("MOCK_RELEASE", 0));
}

static void mock_vkGetPhysicalDeviceQueueFamilyProperties(VkPhysicalDevice gpu, uint32_t *count,
                                                          VkQueueFamilyProperties *out) {
  real_vkGetPhysicalDeviceQueueFamilyProperties(gpu, count, out);
  for (uint32_t i = 0; out && i < *count; i++) out[i].timestampValidBits *= setting("MOCK_TIMESTAMPS", 1);
}

static void mock_vkGetPhysicalDeviceMemoryProperties(VkPhysicalDevice gpu, VkPhysicalDeviceMemoryProperties *out) {
  real_vkGetPhysicalDeviceMemoryProperties(gpu, out);
  two_heaps(out);
}

static void mock_vkGetPhysicalDeviceMemoryProperties2(VkPhysicalDevice gpu, VkPhysicalDeviceMemoryProperties2 *out) {
  real_vkGetPhysicalDeviceMemoryProperties2(gpu, out);
  two_heaps(&out->memoryProperties);
  VkPhysicalDeviceMemoryBudgetPropertiesEXT *budget =
      chained(out, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT);
  for (int heap = DEVICE_HEAP; budget && heap <= HOST_HEAP; heap++) {
    budget->heapBudget[heap] = out->memoryProperties.memoryHeaps[heap].size / 100 * setting("MOCK_BUDGET", 100);
    budget->heapUsage[heap] = heap == DEVICE_HEAP ? used : 0;
  }
}

static void mock_vkGetBufferMemoryRequirements(VkDevice device, VkBuffer buffer, VkMemoryRequirements *out) {
  real_vkGetBufferMemoryRequirements(device, buffer, out);
  out->memoryTypeBits = 1 << DEVICE_MEMORY | 1 << HOST_MEMORY | setting("MOCK_BAR", 0) << MAPPED_DEVICE_MEMORY;
}

static VkResult mock_vkCreateBuffer(VkDevice device, const VkBufferCreateInfo *info,
                                    const VkAllocationCallbacks *callbacks, VkBuffer *out) {
  buffers++;
  return real_vkCreateBuffer(device, info, callbacks, out);
}

static VkResult mock_vkAllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info,
                                      const VkAllocationCallbacks *callbacks, VkDeviceMemory *out) {
  long bytes = info->memoryTypeIndex == HOST_MEMORY ? 0 : info->allocationSize;
  if (used + bytes > vram() && !setting("MOCK_OVERCOMMIT", 0)) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
  VkMemoryAllocateInfo only_type = *info;
  only_type.memoryTypeIndex = 0;
  VkResult result = real_vkAllocateMemory(device, &only_type, callbacks, out);
  for (int i = 0; result == VK_SUCCESS && i < MAX_ALLOCATIONS; i++) {
    if (allocations[i].memory) continue;
    allocations[i].memory = *out;
    used += allocations[i].bytes = bytes;
    break;
  }
  return result;
}

static void mock_vkFreeMemory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks *callbacks) {
  for (int i = 0; memory && i < MAX_ALLOCATIONS; i++) {
    if (allocations[i].memory != memory) continue;
    used -= allocations[i].bytes;
    allocations[i].memory = VK_NULL_HANDLE;
    break;
  }
  real_vkFreeMemory(device, memory, callbacks);
}

static VkResult mock_vkCreateDevice(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info,
                                    const VkAllocationCallbacks *callbacks, VkDevice *out) {
  devices++;
  const char *names[MAX_EXTENSIONS];
  VkDeviceCreateInfo only_real = *info;
  only_real.enabledExtensionCount = 0;
  only_real.ppEnabledExtensionNames = names;
  for (uint32_t i = 0; i < info->enabledExtensionCount; i++) {
    if (!is_added(info->ppEnabledExtensionNames[i])) names[only_real.enabledExtensionCount++] = info->ppEnabledExtensionNames[i];
  }
  return real_vkCreateDevice(gpu, &only_real, callbacks, out);
}

static void miscompile(uint32_t *code, size_t words) {
  enum { HEADER_WORDS = 5, OP_EXTENDED = 12, MIX = 46, FMA = 50 };
  for (uint32_t *at = code + HEADER_WORDS; at < code + words; at += *at >> 16) {
    if ((uint16_t)*at == OP_EXTENDED && at[4] == FMA) at[4] = MIX;
  }
}

static VkResult mock_vkCreateShaderModule(VkDevice device, const VkShaderModuleCreateInfo *info,
                                          const VkAllocationCallbacks *callbacks, VkShaderModule *out) {
  static _Atomic int shaders;
  char path[4096], *folder = getenv("MOCK_DUMP");
  if (folder) snprintf(path, sizeof path, "%s/%03d.spv", folder, shaders++);
  FILE *file = folder ? fopen(path, "wb") : NULL;
  if (file) fwrite(info->pCode, 1, info->codeSize, file), fclose(file);
  if (setting("MOCK_MISCOMPILE", 0)) miscompile((uint32_t *)info->pCode, info->codeSize / 4);
  return real_vkCreateShaderModule(device, info, callbacks, out);
}

static VkResult mock_vkCreateComputePipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                              const VkComputePipelineCreateInfo *info,
                                              const VkAllocationCallbacks *callbacks, VkPipeline *out) {
  pipelines += count;
  return real_vkCreateComputePipelines(device, cache, count, info, callbacks, out);
}

static void mock_vkCmdDispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
  dispatches++;
  // Memory that is only asked for, and given back unused, slows nothing down.
  if (used > peak) peak = used;
  real_vkCmdDispatch(commands, x, y, z);
}

static void mock_vkCmdCopyBuffer(VkCommandBuffer commands, VkBuffer from, VkBuffer to, uint32_t count,
                                 const VkBufferCopy *regions) {
  for (uint32_t i = 0; i < count; i++) copied += regions[i].size;
  real_vkCmdCopyBuffer(commands, from, to, count, regions);
}

static VkResult mock_vkQueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *info, VkFence fence) {
  if (++submits > setting("MOCK_LOSE_SUBMIT", 1L << 60)) return VK_ERROR_DEVICE_LOST;
  return real_vkQueueSubmit(queue, count, info, fence);
}

static VkResult mock_vkWaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo *info, uint64_t timeout) {
  VkResult result = real_vkWaitSemaphores(device, info, timeout);
  return ++waits > setting("MOCK_LOSE_WAIT", 1L << 60) ? VK_ERROR_DEVICE_LOST : result;
}

static PFN_vkVoidFunction mock_vkGetDeviceProcAddr(VkDevice device, const char *wanted);

static PFN_vkVoidFunction hook(const char *wanted, PFN_vkVoidFunction real) {
#define SWAP(name)                                                          \
  if (real && (!strcmp(wanted, #name) || !strcmp(wanted, #name "KHR"))) {   \
    real_##name = (PFN_##name)real;                                         \
    return (PFN_vkVoidFunction)mock_##name;                                 \
  }
  HOOKS(SWAP)
  return real;
}

static PFN_vkVoidFunction mock_vkGetDeviceProcAddr(VkDevice device, const char *wanted) {
  return hook(wanted, real_vkGetDeviceProcAddr(device, wanted));
}

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *wanted) {
  return hook(wanted, ((PFN_vkGetInstanceProcAddr)lavapipe(__func__))(instance, wanted));
}

PFN_vkVoidFunction vk_icdGetPhysicalDeviceProcAddr(VkInstance instance, const char *wanted) {
  return hook(wanted, ((PFN_vkGetInstanceProcAddr)lavapipe(__func__))(instance, wanted));
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
  return ((VkResult (*)(uint32_t *))lavapipe(__func__))(version);
}

__attribute__((destructor)) static void report(void) {
  if (!devices || !setting("MOCK_STATS", 0)) return;
  fprintf(stderr,
          "mock: {\"devices\": %ld, \"pipelines\": %ld, \"buffers\": %ld, \"dispatches\": %ld, \"submits\": %ld, "
          "\"waits\": %ld, \"copied_bytes\": %ld, \"peak_bytes\": %ld}\n",
          devices, pipelines, buffers, dispatches, submits, waits, copied, peak);
}
